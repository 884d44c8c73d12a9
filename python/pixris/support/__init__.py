"""Small internal tools that know nothing of surfaces or radios."""
