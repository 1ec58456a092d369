"""Generators and their prolongation, finite maps, geometries and the infinitesimal criterion."""
