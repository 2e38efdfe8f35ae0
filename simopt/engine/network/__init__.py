"""Mail, links and routes."""
