"""The coupled fit for a room that fades: each block has its own fields, under learned priors."""
