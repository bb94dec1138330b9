"""The page around the panels, with its style sheet and its content security policy."""

from base64 import b64encode
from hashlib import sha256

from streamcli.report.page.markup import text

_STYLE = """
:root{color-scheme:light dark;--page:#f3f4f6;--panel:#fff;--ink:#1c2330;--dim:#5b6575;
--rule:#dfe3e8;--warn:#9a3c00;--c0:#1f6fd0;--c1:#d9690a;--c2:#178a5b;--c3:#c9303c;--c4:#8452c7;
--c5:#7d6a2c}
@media(prefers-color-scheme:dark){:root{--page:#11151b;--panel:#1b212a;--ink:#e4e8ee;--dim:#9aa5b4;
--rule:#313a47;--warn:#ffb36b;--c0:#5aa7ff;--c1:#ffa04d;--c2:#48c792;--c3:#ff707a;--c4:#b893f5;
--c5:#d3c073}}
*{box-sizing:border-box}
body{margin:0 auto;padding:1rem;max-width:100rem;background:var(--page);color:var(--ink);
font:15px/1.4 system-ui,sans-serif;font-variant-numeric:tabular-nums}
header{display:flex;flex-wrap:wrap;gap:0 1rem;align-items:baseline;margin-bottom:.75rem}
h1{font-size:1.3rem;margin:0}h2{font-size:1.05rem;margin:0}h1,h2,p,li{overflow-wrap:anywhere}
p{margin:0}
main{display:grid;gap:1rem;grid-template-columns:repeat(auto-fit,minmax(min(26rem,100%),1fr));
grid-auto-flow:dense}
section{display:flex;flex-direction:column;gap:.6rem;min-width:0;padding:1rem;
background:var(--panel);border:1px solid var(--rule);border-radius:8px}
.dim,th,dt,footer,.axis{color:var(--dim);font-size:.82rem;font-weight:400}
footer{margin-top:auto}.warning{color:var(--warn)}header+.warning{margin-top:-.25rem}
body>.warning{margin-bottom:.75rem}
.figure{font-size:2.8rem;font-weight:600;line-height:1.15}
.scroll{overflow:auto;max-height:34rem}table{width:100%;border-collapse:collapse}
th,td{padding:.2rem .4rem;text-align:right;white-space:nowrap}
th{border-bottom:1px solid var(--rule)}:is(th,td):first-child{padding-left:0}
.key,.long{text-align:left;white-space:pre}
td.long{white-space:pre-wrap;overflow-wrap:anywhere;min-width:9rem}
section:has(.wide){grid-column:1/-1}.wide td.long:last-child{min-width:17rem}
@media(max-width:30rem){table{font-size:.87rem}.long~.bar{width:10%}}
.bar{width:28%;min-width:3rem;padding-right:0}.bar svg{height:.8rem}
svg{display:block;width:100%;fill:currentColor}
dl{display:flex;flex-wrap:wrap;gap:.3rem 1.2rem;margin:0}dd{margin:0;font-weight:600}
.chart{display:grid;grid-template-columns:auto minmax(0,1fr);gap:.5rem .4rem;margin-top:.5rem}
.chart svg{height:10rem;overflow:visible}.axis{display:flex;justify-content:space-between}
.y{flex-direction:column-reverse;text-align:right;line-height:0}.x{grid-column:2;gap:1rem}
.x span:last-child:not(:first-child){text-align:right}
.x.bins{gap:0}.x.bins span{flex:1 1 0;min-width:0;white-space:nowrap;text-align:left!important}
path{vector-effect:non-scaling-stroke;stroke-linejoin:round;stroke-linecap:round}
.grid{stroke:var(--rule)}.line,.dot{fill:none;stroke:currentColor;stroke-width:2}
.dot{stroke-width:6}.band{opacity:.22}.tip{opacity:0}.tip:hover{opacity:.12}
ul{display:flex;flex-wrap:wrap;gap:.1rem 1rem;margin:0;padding:0;list-style:none;font-size:.9rem}
.c0{color:var(--c0)}.c1{color:var(--c1)}.c2{color:var(--c2)}.c3{color:var(--c3)}
.c4{color:var(--c4)}.c5{color:var(--c5)}
@media(max-width:30rem){body{padding:.5rem}section{padding:.75rem}main{gap:.5rem}}
"""
# Nothing may be loaded or run. The one style sheet is allowed by its digest.
POLICY = (
    "default-src 'none'; base-uri 'none'; form-action 'none'; "
    f"style-src 'sha256-{b64encode(sha256(_STYLE.encode()).digest()).decode()}'"
)


def document(
    title: str, panels: str, status: str = "", warnings: tuple[str, ...] = (), refresh: int = 0
) -> bytes:
    """Returns the whole page. With `refresh`, a browser loads it again after that many seconds."""
    parts = [
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{POLICY}">',
        '<meta name="viewport" content="width=device-width,initial-scale=1">',
        f'<meta http-equiv="refresh" content="{refresh}">' if refresh else "",
        f"<title>{text(title)}</title><style>{_STYLE}</style></head>\n<body>",
        f'<header><h1>{text(title)}</h1><p class="dim">{text(status)}</p></header>',
        *(f'<p class="warning">{text(warning)}</p>' for warning in warnings),
        f"\n<main>\n{panels}</main></body></html>\n",
    ]
    return "".join(parts).encode()
