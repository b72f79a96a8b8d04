"""The standard law's density and tails in mpmath, by methods that the kernel does not use."""

import mpmath as mp


def by_series(x, alpha, beta):
    """(pdf, cdf, sf) from Bergstrom's series, or None where neither settles soon enough."""
    with mp.workdps(120):
        alpha, beta = mp.mpf(alpha), mp.mpf(beta)
        skew = beta * mp.tan(mp.pi * alpha / 2)
        side = mp.sign(x + skew)
        distance = abs(x + skew)
        positive = mp.mpf(1) / 2 + side * mp.atan(skew) / (mp.pi * alpha)
        w = distance / (1 + skew**2) ** (1 / (2 * alpha))
        # The first converges for alpha < 1 and is asymptotic above; the second, the reverse.
        if far := _sums(alpha, w**-alpha, alpha * positive):
            pdf, beyond = far[0], far[1] / alpha
        elif near := _sums(1 / alpha, w, positive):
            pdf, beyond = near[0], positive - near[1]
        else:
            return None
        tails = (1 - beyond, beyond)[:: int(side)]
        return float(pdf / distance), float(tails[0]), float(tails[1])


def _sums(order, argument, turn):
    plain = divided = mp.mpf(0)
    for k in range(1, 1_500):
        size = mp.gamma(k * order + 1) / mp.factorial(k) * argument**k / mp.pi
        term = (-1) ** (k + 1) * size * mp.sinpi(k * turn)
        plain, divided = plain + term, divided + term / k
        if size < 1e-14 * min(abs(plain), abs(divided), 1e-12):
            return plain, divided
        if size > 1e70:
            break
    return None


def by_fourier(x, alpha, beta):
    """(pdf, cdf, sf) by inverting the characteristic function. For alpha near 1, and modest x."""
    with mp.workdps(30):
        alpha = mp.mpf(alpha)

        def phase(t):
            if alpha == 1:
                return -x * t - beta * 2 / mp.pi * t * mp.log(t)
            return -x * t + beta * mp.tan(mp.pi * alpha / 2) * (t**alpha - t)

        def integral(function):
            edges = mp.linspace(0, 48, 17)
            return mp.quad(lambda t: mp.exp(-(t**alpha)) * function(t), edges) / mp.pi

        odd = integral(lambda t: mp.sin(phase(t)) / t)
        return float(integral(lambda t: mp.cos(phase(t)))), float(0.5 - odd), float(0.5 + odd)
