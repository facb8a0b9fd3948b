"""What spans earthquakes: the summaries of sheets, the census, the scoreboard and Findings."""
