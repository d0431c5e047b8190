"""What each command and public function does, one file a command."""
