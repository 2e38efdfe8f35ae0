"""The search for a topology. This file imports nothing, because `import simopt` loads it."""
