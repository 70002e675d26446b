# A tournament hall: a dark surround, robots in shirts, a referee who walks through, and clutter on the carpet.
# It fits every preset field but `junior`.
version: 1
seed: 2
duration: 10
path: [[0, -2.5, -1, 0], [3, 0.5, -1.4, 1.5], [6, 2.5, 0.6, 4], [10, -2, 1.2, 7]]
hall: {margin: 0.5, furniture: 50, onlookers: 30}
robots:
  - {shirt: blue, path: [[0, -3.5, 1.2], [10, -3.2, -1.5]]}
  - {shirt: orange, base: metal, path: [[0, -0.6, 1.5], [4, -1, -0.2], [10, 0.5, -1.5]]}
  - {shirt: red, path: [[0, 3.6, -1.5], [10, 3.4, 1.5]]}
people:
  - {trousers: black, shoes: white, shirt: yellow, path: [[0, 1.2, 2.6], [2, 1.2, 1.6], [10, -2.2, -2.6]]}
  - {trousers: beige, shoes: brown, yaw: 1.2, path: [[0, -1.4, -2.1]]}
boxes: [{position: [2.4, -2.1], size: [0.5, 0.35, 0.3], yaw: 0.4}]
mats: [{position: [-3.7, -1.9], size: [0.9, 0.6], colour: black}]
cables: [{points: [[-2.3, -2.4], [-2.1, -1.7], [-1.4, -1.4], [-0.4, -1.9]]}]
ball:
  position: [-1.4, -0.4]
  colour: pink
  kicks: [[0.5, 1.6, 0.45, 0], [6, -1.5, -0.4, 4]]
odometry: {scale: [1.03, 0.98, 1.02], drift: 0.01, noise: [0.02, 0.01]}
camera: {defocus: 0.8, noise: 2, shot_noise: 4, vignetting: 0.3}
light: {shadows: 0.2, shade: 0.6, uneven: 0.15}
