"""Sending a folder's records to a server or an HTTP address, by command or beside a run."""
