"""Protocol, peers, scores, stored results and reports."""
