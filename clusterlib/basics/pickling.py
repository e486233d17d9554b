"""Results go between processes, and some hold functions that pickle cannot name."""

import pickle


class HoldsFunctions:
    """A result whose state is pickled by cloudpickle, which stores a lambda or a closure by
    value."""

    def __getstate__(self) -> bytes:
        import cloudpickle

        return cloudpickle.dumps(vars(self))

    def __setstate__(self, state: bytes) -> None:
        vars(self).update(pickle.loads(state))
