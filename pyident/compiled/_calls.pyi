LOOP: object
UNWRITTEN: int
ADDRESSES: dict[str, int]
RESERVE: int
PLACES: dict[str, tuple[int, int]]
