"""Ports, and the SCPI and Modbus links that keep requests and replies in step."""
