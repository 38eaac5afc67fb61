"""Draws the README's figure: the IEEE RTS with its ratings at 60 %."""

from pathlib import Path

import composite

if __name__ == "__main__":
    ax = composite.assess("rts79", rating_scale=0.6, cov=0.005, seed=1).plot_network()
    ax.figure.savefig(Path(__file__).parents[1] / "docs" / "network.png", dpi=100)
