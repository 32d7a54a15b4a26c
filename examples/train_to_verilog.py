"""From example images to Verilog: learn a filter, try it in simulated hardware, write its core."""

from rankline import CoreSpec, simulate, write_verilog
from rankline.golden.training import add_noise, train
from rankline.page import draw_page

clean = draw_page()  # ink is true; use your own pairs of noisy and clean pages here
found = train([(add_noise(clean, "additive", 0.1, seed=1), clean)], window=3)
print("learnt", found.filter)

unseen = add_noise(clean, "additive", 0.1, seed=2)
before, after = ((page != clean).sum() for page in (unseen, simulate(found.filter, unseen).image))
print(f"wrong pixels: {before} before, {after} after")
assert after < before

write_verilog(CoreSpec(found.filter, size=(2480, 3508), lanes=8), "despeckle.v")
