"""A cloud's exports, or its APIs, as one inventory: files give records, records facts, and facts the model."""
