"""From shot records to a stacked section: live in the truck, and offline with more care."""
