"""The problems of a campaign or a study, and how a config selects them."""
