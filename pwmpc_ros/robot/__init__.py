"""The layer between a template and the joints of any biped. It knows no template."""
