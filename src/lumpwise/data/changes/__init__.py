"""What a study changes in its dataset, without editing the files."""
