"""Price and return files, their returns at any frequency, and the moments estimated from them."""
