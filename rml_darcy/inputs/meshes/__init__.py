"""Meshes of triangles or tetrahedra with named groups: read from files, or generated."""

from rml_darcy.inputs.meshes.read import MeshFile, read_mesh

__all__ = ["MeshFile", "read_mesh"]
