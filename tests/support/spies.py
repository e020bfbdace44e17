"""Recording the calls of a function without changing what it does."""


def spy_on(monkeypatch, owner, name):
    """Wrap a function of a module or class. Returns a list that gains the positional arguments of each call."""
    calls = []
    original = getattr(owner, name)

    def record_and_call(*arguments, **options):
        calls.append(arguments)
        return original(*arguments, **options)

    monkeypatch.setattr(owner, name, record_and_call)
    return calls
