"""What the workflow runs: the checked study, its jobs, and the files between them."""
