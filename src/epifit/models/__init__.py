"""Models as tables of compartments and flows, and the kernel that integrates them."""
