"""Representations of probability laws, and the operations on them.

`continuous` and `discrete` laws are exact, behind the interface in `law`; `forms` gives their hazards and the
like. A `numeric` law gives digits where there is no closed form, and `phase` has those of queues. `validity`
checks that what a user typed is a law. `any_size` has the laws of samples whose size is a symbol, and
`standing` the integrals and sums that are left in answers.
"""
