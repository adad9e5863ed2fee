// Coordinate descent for in_c.py.
#include <math.h>

// X is column-major. b starts as zeros, and r as y. Returns the number of sweeps.
int descend(int n, int p, const double *X, double lam, double tol, int max_iter, double *b, double *r) {
    double scale = 0;
    for (int i = 0; i < n; i++) scale += r[i] * r[i];
    for (int sweep = 1;; sweep++) {
        double largest = 0;
        for (int j = 0; j < p; j++) {
            const double *x = X + (long)j * n;
            double square = 0, z = 0;
            for (int i = 0; i < n; i++) square += x[i] * x[i], z += x[i] * r[i];
            if (square == 0) continue;
            z += square * b[j];
            double step = copysign(fmax(fabs(z) - lam, 0), z) / square - b[j];
            for (int i = 0; step != 0 && i < n; i++) r[i] -= step * x[i];
            b[j] += step;
            largest = fmax(largest, square * step * step);
        }
        if (largest <= tol * scale || sweep >= max_iter) return sweep;
    }
}
