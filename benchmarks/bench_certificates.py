"""Making and checking certificates as the relays grow, and the whole of `verify`."""

import json

from relaylife import certify, check, solve, verify

from measure import best_time, print_table, random_line


def by_size(alpha):
    base = None
    for count in (1_000, 10_000):
        plan = solve(random_line(count, friction=0.4, alpha=alpha))
        certificate = certify(plan)
        assert check(certificate)
        making = best_time(lambda plan=plan: certify(plan), 3)
        checking = best_time(lambda certificate=certificate: check(certificate), 3)
        base = base or checking
        width = float(certificate["upper"]) / float(certificate["lower"]) - 1
        yield count, making, checking, checking / base, width, len(json.dumps(certificate)) / 1e6


if __name__ == "__main__":
    columns = ("relays", "certify, s", "check, s", "times the first row", "upper/lower - 1", "MB")
    for alpha in (2.0, 1.8):
        print_table(f"Certificates, alpha {alpha:g}", columns, by_size(alpha))
    print_table("Every claim, once warm", ("seconds",), [[best_time(verify, 1)]])
