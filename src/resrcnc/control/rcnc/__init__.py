"""The paper's controllers, MC-ResRCNC and MC-RCNC."""
