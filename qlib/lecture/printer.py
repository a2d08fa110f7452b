"""LaTeX for sympy expressions, with signs where a person would put them."""

from typing import Any

import sympy as sp
from sympy.printing.latex import LatexPrinter


def latex(expression: Any, **_: Any) -> str:
    r"""LaTeX in which :math:`-\rho/(\rho - 1)` reads :math:`\rho/(1 - \rho)`."""
    return _Printer({"imaginary_unit": "ri"}).doprint(expression)


def ordered_terms(total: sp.Expr) -> list[sp.Expr]:
    """The terms of a sum in sympy's order, except that a positive one leads if there is any."""
    terms = total.as_ordered_terms()
    positive = [term for term in terms if not (term.could_extract_minus_sign() or term.is_Order)]
    if positive and terms[0].could_extract_minus_sign():
        first = next((term for term in positive if term.is_Number), positive[0])
        terms.remove(first)
        terms.insert(0, first)
    return terms


class _Printer(LatexPrinter):
    def _print_Add(self, expr: sp.Add, order: str | None = None) -> str:
        if expr.has(sp.Order):
            return super()._print_Add(expr, order)
        return super()._print_Add(sp.Add(*ordered_terms(expr), evaluate=False), order="none")

    def _print_Pow(self, expr: sp.Pow) -> str:
        base, n = expr.args
        if n.is_even and _is_load_less_one(base):
            expr = sp.Pow(-base, n, evaluate=False)
        return super()._print_Pow(expr)

    def _print_Mul(self, expr: sp.Expr) -> str:
        """Turn differences round, if that leaves the product with no minus in front."""
        coefficient, factors = expr.as_coeff_mul(rational=False)
        powers = [factor.as_base_exp() for factor in factors]
        odd = [k for k, (base, n) in enumerate(powers) if _turns(base, n)]
        chosen = [k for k in odd if _is_load_less_one(powers[k][0])]
        if (coefficient * (-1) ** len(chosen)).is_negative:
            others = [k for k in odd if k not in chosen]
            if not others or not (chosen or coefficient.is_negative):
                return super()._print_Mul(expr)
            chosen.append(min(others, key=lambda k: powers[k][1].is_positive is True))
        if not chosen or not expr.is_commutative:
            return super()._print_Mul(expr)
        turned = [(-base) ** n if k in chosen else factors[k] for k, (base, n) in enumerate(powers)]
        if abs(coefficient) != 1:
            turned.insert(0, abs(coefficient))
        if len(turned) == 1:
            return self._print(turned[0])
        return super()._print_Mul(sp.Mul(*turned, evaluate=False))


def _is_load_less_one(base: sp.Expr) -> bool:
    r"""Whether this is like :math:`\rho_1 + \rho_2 - 1`, which a stable queue makes negative."""
    if not base.is_Add:
        return False
    constant, terms = base.as_coeff_add()
    return constant == -1 and all(
        "rho" in str(term) and not term.could_extract_minus_sign() for term in terms
    )


def _turns(base: sp.Expr, power: sp.Expr) -> bool:
    """Whether a factor is a difference that reads as well, or better, the other way round."""
    signs = {term.could_extract_minus_sign() for term in sp.Add.make_args(base)}
    if not power.is_odd or len(signs) < 2:
        return False
    constant = base.as_coeff_Add()[0]
    return bool(constant.is_negative or (constant.is_zero and power.is_negative))
