from symqueue.errors import *
from symqueue.symbolic.evaluate import evaluate, enclose
from symqueue.symbolic.evaluator import lambdify
from symqueue.symbolic.inverse import inverse_laplace, laplace
from symqueue.symbolic.exact import symbols
from symqueue.symbolic.verify import verify
from symqueue.symbolic.parameters import limits
def General(x): pass
__all__=[n for n in dir() if n[0]!='_']
