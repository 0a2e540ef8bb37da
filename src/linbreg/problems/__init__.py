"""Internal: one file a public function. Each checks its input and assembles a Problem."""
