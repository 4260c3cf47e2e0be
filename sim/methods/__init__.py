"""Statistical methods for reported case counts."""
