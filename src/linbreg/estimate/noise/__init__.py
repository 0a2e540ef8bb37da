"""Unknown noise: `path` and `sigma="auto"`.

The answer at a level σ also minimises λ·J(x) + ‖Ax − b‖²/2 for some penalty λ. A good λ carries
over from part of the measurements to all of them. A good σ does not, since each unknown in use
takes up some of the noise. So cross-validation runs over λ, and reports the matching σ.
"""
