"""What only the model files of earlier releases need. A new fit uses none of it."""
