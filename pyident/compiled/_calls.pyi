LOOP: object
UNWRITTEN: int
ADDRESSES: dict[str, int]
