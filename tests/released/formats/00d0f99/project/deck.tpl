BEGIN {
    if ({a} > 2.2) { print "the mesh folded" > "/dev/stderr"; exit 3 }
    printf "%.17g\n", ({a} - 2) * ({a} - 2) + ({b} + 1) * ({b} + 1)
}
