"""Mesh files, reduced to triangles or tetrahedra with named groups of facets."""

from rml_darcy.inputs.meshes.simplices import MeshFile, read_mesh

__all__ = ["MeshFile", "read_mesh"]
