"""The methods: each turns a form into problems for a solver and maps the answer back."""
