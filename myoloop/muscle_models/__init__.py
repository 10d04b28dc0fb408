"""muscle_models"""
