"""What a model's equations imply, worked out once from their expression trees and without JAX."""
