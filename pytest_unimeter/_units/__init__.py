"""What stands against a unit. The gate, the certificate, components and the yield all ask here."""
