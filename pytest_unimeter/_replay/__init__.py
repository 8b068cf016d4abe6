"""Recording a DUT, testing it again without hardware, and proving that each check can fail."""
