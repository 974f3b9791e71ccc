"""The public objects: surrogates that hold responses by name, and the models that fit them."""
