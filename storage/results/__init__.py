"""How each type of result is stored: as its document, and as rows that an operator can query."""
