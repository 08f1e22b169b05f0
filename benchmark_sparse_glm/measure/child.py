"""What a worker runs: it reads pickled calls on its input, and writes the replies on its output."""

import os
import pickle


def main() -> None:
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # Whatever a solver reads or prints must not mix with the calls and replies.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    while requests.peek():
        function, arguments = pickle.load(requests)
        try:
            reply = pickle.dumps((function(*arguments), None))
        except Exception as error:
            reply = pickle.dumps((None, f"{type(error).__name__}: {error}".splitlines()[0]))
        del arguments
        replies.write(reply)
        replies.flush()


if __name__ == "__main__":
    main()
