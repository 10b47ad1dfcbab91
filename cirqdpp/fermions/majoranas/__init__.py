"""Pauli strings, products of Majorana operators, and the frames that relate them."""
