"""What is asked: material, supports, loads and formulas."""
