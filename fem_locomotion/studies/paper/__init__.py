"""The studies of Bijalwan and Muñoz (arXiv:2307.14681), each with its claims put to the test."""
