"""The `resources` key of every config: what one run needs of the machine that it runs on."""

import re
from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import Field, ValidationError, field_validator

from vsbbo.config import StrictModel
from vsbbo.errors import InputError

# Ray counts resources in steps of this size.
_LEAST_SHARE = 1e-4
_LEAST_BYTES = 10**6
_SIZE = re.compile(r"(\d+\.?\d*|\.\d+) *([kmgt])(i?)(b?)", re.IGNORECASE)
_OWN_KEYS = {"CPU": "cpus", "GPU": "gpus", "memory": "memory", "object_store_memory": "memory"}

Amount = Annotated[float, Field(ge=0, le=1e9)]


class Resources(StrictModel):
    """What one run needs. It decides where and when a run starts, never its result.

    So it may change on a resume.

    Attributes:
        cpus: A whole number, or a share below 1.
        gpus: A whole number, or a share below 1.
        memory: Bytes, or a size such as 8GB. It decides how many runs share a node, and is not enforced.
        custom: Amounts by the names that nodes were given with `ray start --resources`.
    """

    cpus: Annotated[float, Field(gt=0, le=1e6)] = 1
    gpus: Amount = 0
    memory: Annotated[int, Field(le=10**15)] = 0
    custom: dict[Annotated[str, Field(min_length=1)], Amount] = Field(default_factory=dict)

    @classmethod
    def of(cls, given: "Resources | Mapping[str, Any] | None") -> "Resources":
        """From the `resources` argument of a Python function.

        Args:
            given: `Resources`, a mapping of its attributes, or None for one CPU.

        Raises:
            InputError: A key is unknown, or an amount is bad.
        """
        try:
            return cls.model_validate({} if given is None else given)
        except ValidationError as failure:
            first = failure.errors()[0]
            place = ".".join(map(str, ["resources", *first["loc"]]))
            raise InputError(f"{place}: {first['msg'].removeprefix('Value error, ')}") from None

    @property
    def demand(self) -> dict[str, float]:
        """What is asked for, under the names by which nodes offer it."""
        amounts = {"CPU": self.cpus, "GPU": self.gpus, "memory": self.memory, **self.custom}
        return {name: amount for name, amount in amounts.items() if amount}

    @field_validator("cpus", "gpus")
    @classmethod
    def _check_share(cls, amount: float) -> float:
        if amount > 1 and amount % 1:
            raise InputError(f"must be a whole number or a share below 1, not {amount:g}.")
        if 0 < amount < _LEAST_SHARE:
            raise InputError(f"must be at least {_LEAST_SHARE:g}, not {amount:g}.")
        return amount

    @field_validator("custom")
    @classmethod
    def _check_custom(cls, amounts: dict[str, float]) -> dict[str, float]:
        for name, amount in amounts.items():
            if name in _OWN_KEYS:
                raise InputError(f"'{name}' is not a custom resource. Use the key '{_OWN_KEYS[name]}'.")
            cls._check_share(amount)
        return amounts

    @field_validator("memory", mode="before")
    @classmethod
    def _read_size(cls, size: Any) -> Any:
        if isinstance(size, str) and (match := _SIZE.fullmatch(size.strip())):
            number, prefix, binary, in_bytes = match.groups()
            # 8G means 8 GiB to SLURM, whose users will write it so.
            base = 1000 if in_bytes and not binary else 1024
            size = round(float(number) * base ** (1 + "kmgt".index(prefix.lower())))
        if not isinstance(size, int | float) or not (size == 0 or size >= _LEAST_BYTES):
            raise InputError(f"must be a size of at least 1MB, such as 500MB or 8GiB, not {size!r}.")
        return size
