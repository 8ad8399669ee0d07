"""What is kept of a campaign: its outline, a record of each run, and the files that hold them."""
