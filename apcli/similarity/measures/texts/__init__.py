"""What the measures of sequences and words are made from: edit distances and k-mers."""
