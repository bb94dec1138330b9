"""Writes the golden files of a version that is not yet released: `python -m tests.golden.write`."""

import json
from pathlib import Path

from streamcli.report.as_json import json_pieces
from streamcli.sketches.encoding import VERSION
from streamcli.sketches.registry import KINDS
from streamcli.store.saved import SavedSketch
from streamcli.store.sketch_file import encode
from tests.sketches.kinds import QUESTION, filled

folder, answers = Path(__file__).parent / f"v{VERSION}", {}
folder.mkdir(exist_ok=True)
for kind in KINDS:
    for count in (3, 400):
        saved = SavedSketch(filled(kind, count))
        (folder / f"{kind}-{count}.sketch").write_bytes(b"".join(encode(saved)))
        saved.sketch.records = saved.sketch.saved_records()
        report = saved.report(saved.sketch.answer(QUESTION))
        answers[f"{kind}-{count}"] = json.loads(b"".join(json_pieces(report)))
rows = (f"{json.dumps(name)}: {json.dumps(answer)}" for name, answer in answers.items())
(folder / "answers.json").write_text("{\n" + ",\n".join(rows) + "\n}\n")
