"""What every page that we serve needs: an address, a token, a guard, a server and event streams."""
