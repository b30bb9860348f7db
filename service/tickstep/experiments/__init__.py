"""The numerical experiments of Laruelle and Pagès (2011), section 5, run on the service's own kernels."""
