"""Refinement: samplers that are exact, for when weighted RML is not."""
