"""Turning a frozen policy into a certificate on its optimality gap."""
