"""The forms that findings take: summaries for people, JSON for programs, folders for later."""
