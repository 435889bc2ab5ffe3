"""Reading an inference request: one input tensor for each covariate, as JSON or binary data."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from simselect_core.arrays import Floats
from simselect_core.covariates.schema import Covariate
from simselect_core.errors import CovariateError, listed, shown, suggestion
from simselect_core.model.model import Model
from simselect_service.batches.batch import too_many_rows
from simselect_service.inference import tensors
from simselect_service.models.served import Served
from simselect_service.parsing.json_cursor import JsonCursor
from simselect_service.refusals import Refusal

JSON_LENGTH_HEADER = "Inference-Header-Content-Length"
_REQUEST_FIELDS = ("id", "parameters", "outputs")  # beside "inputs"; clients add others, which are passed over
_TENSOR_FIELDS = ("name", "shape", "datatype", "parameters")  # beside "data"
_LONGEST_LENGTH = 19  # digits, as of a 64-bit integer
_SPARE_CHARACTERS = 64  # beyond the longest category, so that a padded one is read and a misspelt one gets its advice


@dataclass(frozen=True)
class InferenceRequest:
    """The encoded rows, the caller's id, and for each output that is wanted, whether as binary data."""

    rows: Floats
    id: str | None
    outputs: dict[str, bool]


def output_types(model: Model) -> dict[str, str]:
    """The datatype of each of the model's outputs."""
    types = {"decision": tensors.TEXT, "in_distribution": "BOOL"}
    if model.terms.constraints:
        types["feasible"] = "BOOL"
    return types


def read_request(served: Served, body: bytes, json_length: str | None, most_rows: int) -> InferenceRequest:
    """`json_length` is the header that says where any binary data begins. A Refusal if anything is wrong."""
    model = served.model
    longest_text = served.longest_category + _SPARE_CHARACTERS
    text, binary = _split(memoryview(body), json_length)
    cursor = JsonCursor(text)
    inputs = _Inputs(model, binary, most_rows, longest_text)
    fields = {}
    _expect(cursor, "{", "The body must be a JSON object")
    for key in cursor.members():
        if key == "inputs":
            _expect(cursor, "[", '"inputs" must be a list of tensors')
            for _ in cursor.items():
                inputs.add(_read_tensor(cursor, most_rows, longest_text))
        elif key in _REQUEST_FIELDS:
            fields[key] = cursor.short_value(key)
        else:
            cursor.value()
    cursor.finish()
    if not isinstance(fields.get("id"), str | None):
        raise Refusal(400, f'"id" must be text, not {shown(fields["id"])}.')
    return InferenceRequest(inputs.rows(), fields.get("id"), _wanted_outputs(model, fields))


class _Inputs:
    """Turns each tensor into a column as it comes, so that only one is ever held as Python's values."""

    def __init__(self, model: Model, binary: memoryview, most_rows: int, longest_text: int) -> None:
        self._schema = model.schema
        self._missing = {name: j for j, name in enumerate(model.schema.names)}
        self._binary = binary
        self._most_rows = most_rows
        self._longest_text = longest_text
        self._rows: Floats | None = None

    def add(self, tensor: dict[str, Any]) -> None:
        j = self._claim(tensor.get("name"))
        covariate = self._schema.covariates[j]
        count = _length(covariate.name, tensor.get("shape"))
        if count > self._most_rows:
            raise too_many_rows(self._most_rows)
        if self._rows is None:
            self._rows = np.empty((count, len(self._schema)))
        if count != len(self._rows):
            lengths = f"{count:,} rows, and the inputs before it {len(self._rows):,}"
            raise Refusal(400, f"Input {covariate.name!r} has {lengths}.")
        self._rows[:, j] = _encoded(covariate, self._elements(covariate.name, tensor, count))

    def rows(self) -> Floats:
        if self._missing or self._rows is None:
            missing = listed(map(repr, self._missing))
            raise Refusal(400, f"Missing input {missing}. Send one tensor for each covariate, named for it.")
        if len(self._binary):
            raise Refusal(400, f"The body ends in {len(self._binary):,} bytes that no input's binary_data_size claims.")
        return self._rows

    def _claim(self, name: object) -> int:
        if isinstance(name, str) and name in self._missing:
            return self._missing.pop(name)
        if name in self._schema.names:
            raise Refusal(400, f"Input {shown(name)} is given twice.")
        advice = suggestion(name, self._missing or self._schema.names)
        raise Refusal(400, f"Unknown input {shown(name)}: each is named for a covariate. {advice}")

    def _elements(self, name: str, tensor: dict[str, Any], count: int) -> Any:
        datatype = tensor.get("datatype")
        if datatype not in tensors.DATATYPES:
            known = ", ".join(tensors.DATATYPES)
            raise Refusal(400, f"Input {name!r} has the datatype {shown(datatype)}. Choose from: {known}.")
        size = _parameters(tensor).get("binary_data_size")
        if ("data" in tensor) == (size is not None):
            raise Refusal(400, f'Input {name!r} must have either "data" or the parameter "binary_data_size".')
        if size is None:
            if len(tensor["data"]) != count:
                raise Refusal(
                    400, f"Input {name!r} has {len(tensor['data']):,} elements, but its shape says {count:,}."
                )
            return tensor["data"]
        if type(size) is not int or not 0 <= size <= len(self._binary):
            left = f"{len(self._binary):,} are left after the JSON, whose length goes in {JSON_LENGTH_HEADER}"
            raise Refusal(400, f"Input {name!r} claims {shown(size)} bytes of binary data, but {left}.")
        raw, self._binary = self._binary[:size], self._binary[size:]
        return tensors.unpack(name, datatype, raw, count, self._longest_text)


def _split(body: memoryview, json_length: str | None) -> tuple[memoryview, memoryview]:
    if json_length is None:
        return body, body[:0]
    if not json_length.isdecimal() or len(json_length) > _LONGEST_LENGTH or int(json_length) > len(body):
        fault = (
            f"{JSON_LENGTH_HEADER} must be a length within the body's {len(body):,} bytes, not {shown(json_length)}."
        )
        raise Refusal(400, fault)
    return body[: int(json_length)], body[int(json_length) :]


def _read_tensor(cursor: JsonCursor, most_rows: int, longest_text: int) -> dict[str, Any]:
    tensor = {}
    _expect(cursor, "{", "An input must be an object with a name, shape, datatype and data")
    for key in cursor.members():
        if key == "data" and cursor.peek() != "n":  # some clients write null beside binary data
            tensor[key] = _read_data(cursor, most_rows, longest_text)
        elif key in _TENSOR_FIELDS:
            tensor[key] = cursor.short_value(key)
        else:
            cursor.value()
    return tensor


def _read_data(cursor: JsonCursor, most_rows: int, longest_text: int) -> list[Any]:
    """The elements, flat or each in a list of its own."""
    elements: list[Any] = []
    _expect(cursor, "[", 'An input\'s "data" must be a list')
    for _ in cursor.items():
        if len(elements) == most_rows:
            raise too_many_rows(most_rows)
        element = cursor.value()
        if type(element) is list and len(element) == 1:
            element = element[0]
        if isinstance(element, list | dict):
            raise Refusal(400, f"An input has {shown(element)} for one row. Send one tensor for each covariate.")
        if type(element) is str and len(element) > longest_text:
            raise Refusal(400, f"Element {len(elements)} of an input, {shown(element)}, is longer than any category.")
        elements.append(element)
    return elements


def _length(name: str, shape: object) -> int:
    match shape:
        case [int(count)] | [int(count), 1] if count >= 0:
            return int(count)
    raise Refusal(400, f"Input {name!r} must have the shape [n] or [n, 1], not {shown(shape)}.")


def _encoded(covariate: Covariate, elements: Any) -> Floats:
    if covariate.categories and isinstance(elements, np.ndarray) and elements.dtype.kind == "f":
        elements = [float(str(number)) for number in elements]  # as printed, or an FP32 0.1 would be no category
    try:
        return covariate.encode_column(elements)
    except CovariateError as error:
        raise Refusal(400, str(error)) from None


def _wanted_outputs(model: Model, fields: dict[str, Any]) -> dict[str, bool]:
    names = list(output_types(model))
    as_binary = bool(_parameters(fields).get("binary_data_output"))
    asked = fields.get("outputs")
    if not asked:
        return dict.fromkeys(names, as_binary)
    if not isinstance(asked, list) or not all(isinstance(output, dict) for output in asked):
        raise Refusal(400, f'"outputs" must be a list of objects with a name, not {shown(asked)}.')
    wanted = {}
    for output in asked:
        name = output.get("name")
        if name not in names:
            raise Refusal(400, f"The model has no output {shown(name)}. {suggestion(name, names)}")
        wanted[name] = bool(_parameters(output).get("binary_data", as_binary))
    return wanted


def _parameters(holder: dict[str, Any]) -> dict[str, Any]:
    parameters = holder.get("parameters") or {}
    if not isinstance(parameters, dict):
        raise Refusal(400, f'"parameters" must be an object, not {shown(parameters)}.')
    return parameters


def _expect(cursor: JsonCursor, opening: str, rule: str) -> None:
    if cursor.peek() != opening:
        raise Refusal(400, f"{rule}, and so begin with {opening!r}, not {cursor.peek()!r}.")
