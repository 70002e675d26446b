# RoboCup Junior Soccer, by the rules of 2026. Its centre circle is black, and so is no line here.
version: 1
length: 2.19
width: 1.58
line_width: 0.02
halfway_line: false
penalty_area: {depth: 0.27, width: 0.8, corner_radius: 0.15}
wall_gap: 0.12
wall_height: 0.22
wall_colour: black
goals:
  - {x: 1.075, width: 0.6, height: 0.1, colour: blue}
  - {x: -1.075, width: 0.6, height: 0.1, colour: yellow}
