"""Split wide age groups, and the open one, into single years of age."""
