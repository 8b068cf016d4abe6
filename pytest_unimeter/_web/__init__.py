"""What every page that we serve needs: an address, a token and a guard."""
