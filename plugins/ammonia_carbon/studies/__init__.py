"""The paper's studies. Importing a module registers them, in the order of the report."""

from . import mechanisms, stakeholders, structure, technical, versus_paper

__all__ = ["mechanisms", "stakeholders", "structure", "technical", "versus_paper"]
