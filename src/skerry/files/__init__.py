"""Tables, matrices and scenarios: all the mess of real files ends here."""
