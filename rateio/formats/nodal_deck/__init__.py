"""Decks and reports of ANEEL's Programa Nodal."""
