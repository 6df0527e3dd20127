"""The paper's general results."""
