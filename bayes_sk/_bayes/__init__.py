"""All that touches PyMC, PyTensor and ArviZ. Importing the folder itself imports none of them."""
