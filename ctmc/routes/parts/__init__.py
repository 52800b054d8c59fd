"""How independent parts are solved, and combined through their structure."""
