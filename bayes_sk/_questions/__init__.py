"""What an analyst asks of a fit, beyond a prediction."""
