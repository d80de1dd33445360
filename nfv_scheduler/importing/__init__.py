"""A cloud's exports, or its APIs, as one inventory: sources give records, records facts, and facts the model."""
