"""The network as TorchScript, `torch.export` (pt2) or ONNX, checked before it is put in place."""

import copy
import json
import logging
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path

import torch
from torch import Tensor, nn

from bsssense.errors import InputError, is_out_of_memory
from bsssense.io.atomic import atomic_file
from bsssense.models._onnx import INPUT_NAME, OUTPUT_NAME, OnnxNetwork
from bsssense.models.contract import Network, as_network
from bsssense.models.header import METADATA_KEY, tensors_sha256, weights_path
from bsssense.models.separator import Separator
from bsssense.models.weights import load_model
from bsssense.typedefs import Classes, Model, StrPath

FORMAT_VERSION = 1
TOLERANCE = 1e-3
_SUFFIXES = {".pt": "torchscript", ".pt2": "pt2", ".onnx": "onnx"}

Exported = Callable[[Tensor], Tensor]


def export_model(
    path: StrPath, model: Model = None, format: str | None = None, *, network: Classes = None
) -> float:
    """Write a network for another runtime. The file is read back and checked before it is kept.

    An export takes one input: the chest's acceleration at 100 Hz, shape [batch, samples].

    Args:
        path: The file to write.
        model: A torch module or a weights file. None is the shipped network.
        format: "torchscript", "pt2" or "onnx". By default, the suffix of `path` decides:
            .pt, .pt2 or .onnx.
        network: The class of weights that are not ours, as for `load_model`.

    Returns:
        The largest difference between the file and the network. For the sources it is a share of
            the input's peak; for the beat probability it is absolute.

    Examples:
        >>> export_model("small.pt", Separator(filters=16, hidden=16, blocks=1, stacks=1)) < 1e-3
        True
    """
    write = _writer(Path(path), format)
    if isinstance(model, nn.Module):
        inputs, ready = [], copy.deepcopy(as_network(model))
    else:
        inputs, ready = [weights_path(model)], load_model(model, network)
    ready.cpu().float().eval().requires_grad_(False)
    metadata = {
        "format_version": FORMAT_VERSION,
        "sampling_rate_hz": 100,
        "channel_names": ready.channel_names,
    } | ({"calibration": ready.calibration} if ready.calibration else {})
    if inputs:
        metadata["tensors_sha256"] = tensors_sha256(inputs[0])
    with atomic_file(path, inputs) as scratch, _quiet():
        try:
            difference = _largest_difference(ready, write(ready, scratch, json.dumps(metadata)))
        except OSError:
            raise
        except Exception as error:  # each exporter has errors of its own
            if is_out_of_memory(error):
                raise
            cause = str(error).strip().partition("\n")[0].rstrip(":. ")
            raise InputError(
                f"{path} was not written: torch cannot export this network for every length "
                f"({type(error).__name__}: {cause}). Try another format."
            ) from error
        if not difference <= TOLERANCE:
            raise InputError(
                f"{path} was not written: the export differs from the network by "
                f"{difference:.2g}, and the limit is {TOLERANCE:g}. Try another format, or the "
                "versions in constraints.txt."
            )
    return difference


def _writer(path: Path, format: str | None) -> Callable[[Network, Path, str], Exported]:
    """Each writes the file and returns the network that it reads back from it."""
    writers = {"torchscript": _write_torchscript, "pt2": _write_pt2, "onnx": _write_onnx}
    name = _SUFFIXES.get(path.suffix.lower()) if format is None else format.lower()
    if name not in writers:
        cause = f"Unknown format {format!r}" if format else f"{path} does not say its format"
        raise InputError(f"{cause}. Give --format torchscript, pt2 or onnx.")
    if name == "onnx" and not all(map(find_spec, ("onnx", "onnxruntime", "onnxscript"))):
        raise InputError(
            "ONNX export needs onnx, onnxruntime and onnxscript. "
            "Install them with: pip install onnx onnxruntime onnxscript"
        )
    return writers[name]


@contextmanager
def _quiet() -> Iterator[None]:
    """Hide the internal warnings of torch's exporters. The comparison shows whether they worked."""
    before = logging.root.manager.disable
    logging.disable(logging.WARNING)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        logging.disable(before)


def _write_torchscript(model: Network, path: Path, metadata: str) -> Exported:
    try:
        scripted = torch.jit.script(model)
    except Exception:  # much of Python cannot be scripted; the comparison checks the trace
        scripted = torch.jit.trace(model, _example(model), check_trace=False)
    with path.open("w+b") as file:
        torch.jit.save(scripted, file, {METADATA_KEY: metadata})
        file.seek(0)
        return torch.jit.load(file)


def _example(model: Network) -> tuple[Tensor]:
    return (torch.zeros(2, 200 + 20 * model.multiple + 3),)


def _program(model: Network) -> torch.export.ExportedProgram:
    free = torch.export.Dim.DYNAMIC
    program = torch.export.export(model, _example(model), dynamic_shapes=({0: free, 1: free},))
    # Tracing rules out a batch of one and a single frame, only because it cannot tell their
    # memory layout. The graph holds for them too, which the comparison confirms.
    program._guards_code = []
    for size, limits in program.range_constraints.items():
        program.range_constraints[size] = type(limits)(min(limits.lower, 2), limits.upper)
    for part in program.graph_module.modules():
        for node in part.graph.nodes:
            node.meta.pop("stack_trace", None)  # paths on the exporting machine
    return program


def _write_pt2(model: Network, path: Path, metadata: str) -> Exported:
    with path.open("w+b") as file:
        torch.export.save(_program(model), file, extra_files={METADATA_KEY: metadata})
        file.seek(0)
        return torch.export.load(file).module()


def _write_onnx(model: Network, path: Path, metadata: str) -> Exported:
    from onnxscript import ir, optimizer

    exported = torch.onnx.export(
        _program(model),
        input_names=[INPUT_NAME],
        output_names=[OUTPUT_NAME],
        opset_version=18,
        optimize=False,  # it would replace an epsilon by zero, so silence would give NaN
        verbose=False,
    )
    assert exported is not None
    optimizer.fold_constants(exported.model)
    optimizer.remove_unused_nodes(exported.model)
    graph = exported.model.graph
    graph.inputs[0].shape = ir.Shape(["batch", "samples"])
    graph.outputs[0].shape = ir.Shape(["batch", len(model.channel_names), "samples"])
    for part in (graph, *graph, *graph.inputs, *graph.outputs):
        part.metadata_props.clear()
    exported.model.metadata_props[METADATA_KEY] = metadata
    path.write_bytes(exported.model_proto.SerializeToString())

    read_back = OnnxNetwork(path)
    return lambda x: torch.from_numpy(read_back.run(x.numpy()))


def _largest_difference(model: Network, exported: Exported) -> float:
    """Over other shapes than the traced one, scales far apart, and silence. NaN stays NaN."""
    frame = model.multiple
    random = torch.Generator().manual_seed(0)
    cases = [(1, 200, 1.0), (3, 200 + frame + 1, 1e20), (1, 200 * frame, 1e-20), (2, 297, 0.0)]
    if isinstance(model, Separator):  # a user's network need not take such short inputs
        cases += [(1, 1, 1.0), (3, frame + 1, 1.0)]
    differences = []
    for batch, samples, scale in [*cases, (1, 500 * frame + 7, 1.0)]:
        x = scale * torch.randn(batch, samples, generator=random) ** 3
        with torch.no_grad():
            expected, found = model(x), exported(x)
        if found.shape != expected.shape:
            return float("inf")
        difference = (found - expected).abs()
        difference[:, :2] /= x.abs().max() if scale else 1.0
        differences.append(difference.max())
    return float(torch.stack(differences).max())
